from rtbci.commands.scores import Rehearsal, score_commands


def scored(decisions, trials, classes, commands, reliable_after):
    rehearsal = Rehearsal(decisions, trials, classes, commands, reliable_after)
    return score_commands([rehearsal], commands)
