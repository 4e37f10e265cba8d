import sys

from activation_escalation.cli import main

sys.exit(main())
