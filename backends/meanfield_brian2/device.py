"""Importing this module gives Brian2 the tuned device, for `set_device("meanfield")`."""

from brian2 import BrianPreference, prefs
from brian2.devices.device import all_devices

from meanfield_brian2.tuned.standalone import TunedDevice

__all__: list[str] = []

prefs.register_preferences(
    "devices.meanfield",
    "Preferences of the meanfield device",
    generator=BrianPreference(
        default="fast",
        validator=lambda value: value in ("fast", "stock"),
        docs="""
        The random numbers of a run: 'fast', or 'stock' for those that 'cpp_standalone' draws
        from the same seed on one thread.
        """,
    ),
)

all_devices["meanfield"] = TunedDevice()
