"""`python -m voicefit`: the same command line as `voicefit`."""

from asr.cli import main
from voicefit._shadowing import require_our_packages

if __name__ == "__main__":
    require_our_packages("recipes")  # only the command line needs it
    main()
