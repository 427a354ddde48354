"""From complete settings to a model, of one fit or a blend of several."""

from engine.data.samples import Samples
from engine.methods import METHODS
from engine.methods.blend import BlendModel
from engine.methods.partition import PartitionModel, Tiling
from engine.model import Model
from engine.settings import Settings


def assemble(samples: Samples, settings: Settings) -> Model:
    """Its gaps are still to be filled."""
    if not settings.blend:
        return METHODS[settings.method].build(samples, settings)
    members = settings.members()
    tilings: dict[int, Tiling] = {}

    def build(member: Settings) -> Model:
        if member.method != "partition_of_unity" or member.neighbours is None:
            return METHODS[member.method].build(samples, member)
        if member.neighbours not in tilings:  # finding the patches costs as much as solving them
            degree = max(m.degree for _, m in members if m.neighbours == member.neighbours)
            tilings[member.neighbours] = Tiling(samples, member.neighbours, degree)
        return PartitionModel(samples, member, tilings[member.neighbours])

    return BlendModel(settings, [(weight, build(member)) for weight, member in members])
