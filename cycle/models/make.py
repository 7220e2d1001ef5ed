"""From the settings to a model."""

from opsda.cycle.monitor.log import Log
from opsda.cycle.store.run import Run
from opsda.models.interface import Model
from opsda.state.domain import Domain


def make_model(run: Run, domain: Domain, log: Log, first_member: int = 0) -> Model:
    """Returns the model that the run's settings name.

    `first_member` is the index, in the whole ensemble, of the first member that it is given.
    """
    kind = run.settings.model.kind
    if kind == "python":
        from opsda.cycle.models.python_class import PythonModel

        model = PythonModel(run.settings.model, run.directory, log)
        model.build(domain, first_member)
        return model
    if kind == "command":
        from opsda.cycle.models.command import CommandModel

        return CommandModel(run, domain, log, first_member)

    from opsda.models.primitive.model import PrimitiveModel

    settings = run.settings
    return PrimitiveModel(
        domain,
        physics=settings.model.physics,
        threads=settings.analysis.threads,
        slot=settings.cycle.slot_length,
    )
