"""The command `demo`. It starts an Airflow of its own, and loads no other."""

from argparse import Namespace

from activation_escalation.errors import EscalationError
from activation_escalation.text.site_names import NAME


def demo(arguments: Namespace) -> int:
    """Runs the command `demo`, and says what to install if the demo's extra packages are missing."""
    if arguments.site != NAME:
        raise EscalationError("The demo brings its own sample site, so leave out --site.")
    try:
        from activation_escalation.demo import story
    except ModuleNotFoundError as error:
        raise EscalationError(f"The demo needs {error.name}: install this package with its extra, [demo].") from None
    story.main(ui=arguments.ui)
    return 0
