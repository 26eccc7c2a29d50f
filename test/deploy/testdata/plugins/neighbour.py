"""Another plugin of the site, with an init task as late as those of Aspects."""

from tutor import hooks

hooks.Filters.CLI_DO_INIT_TASKS.add_item(("lms", "echo the neighbour is $((1 + 1))nd to last"), priority=97)
