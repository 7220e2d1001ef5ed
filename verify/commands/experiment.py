"""opsda experiment"""

import click

from opsda.support.terminal import CommandTable

EXPERIMENTS = {
    "shin-2016": "opsda.verify.experiments.shin",
    "gasperoni-wang-2015": "opsda.verify.experiments.gasperoni_wang",
    "yang-2009": "opsda.verify.experiments.yang",
    "kalnay-yang-2010": "opsda.verify.experiments.kalnay_yang",
    "land": "opsda.verify.experiments.land",
    "winter": "opsda.verify.experiments.winter",
}


@click.group(cls=CommandTable, modules=EXPERIMENTS, subcommand_metavar="NAME [OPTIONS]")
def experiment() -> None:
    """Repeat a paper's experiment on simulated data, and draw its figures."""
