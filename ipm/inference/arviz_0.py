"""The container of a fit's groups, for ArviZ 0 alone."""

from typing import Any

import arviz


class InferenceData(arviz.InferenceData):
    """`pm.compute_log_likelihood` replaces its log likelihood, as it does a DataTree's.

    A fit comes with that group, and ArviZ 0 refuses to add one that is there already.
    """

    def add_groups(self, group_dict: Any = None, *arguments: Any, **keywords: Any) -> None:
        if "log_likelihood" in (group_dict or ()) and "log_likelihood" in self.groups():
            del self.log_likelihood
        super().add_groups(group_dict, *arguments, **keywords)
