"""The schema of `result.json`."""

from meanfield_bridge.result.records import *  # noqa: F403
from meanfield_bridge.result.sections import FORMAT as FORMAT
from meanfield_bridge.result.sections import Measurements as Measurements
from meanfield_bridge.result.sections import Point as Point
from meanfield_bridge.result.sections import Result as Result
from meanfield_bridge.result.sections import json_pieces as json_pieces
