"""Runs a command until standard input closes, which it does however the parent ends, even by SIGKILL."""

import os
import signal
import subprocess
import sys
import threading


def main() -> int:
    child = subprocess.Popen(sys.argv[1:], stdin=subprocess.DEVNULL)
    signal.signal(signal.SIGTERM, lambda *_: child.terminate())

    def stop_with_parent() -> None:
        os.read(0, 1)
        child.terminate()
        threading.Event().wait(10)
        child.kill()

    threading.Thread(target=stop_with_parent, daemon=True).start()
    return child.wait()


if __name__ == "__main__":
    sys.exit(main())
