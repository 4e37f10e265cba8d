import sys

from activation_escalation.cli.arguments import main

sys.exit(main())
