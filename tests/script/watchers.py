"""A watcher without a simulator: it reports the script's variable `seen` when `run()` is called."""

import builtins
import sys


class Seen:
    def __init__(self, host):
        self.answer = None

        def run():
            self.answer = {"seen": sys.modules["__main__"].seen}
            host.stop()

        builtins.run = run

    def finish(self):
        return self.answer

    def explain(self, error):
        return None
