"""The command."""

BENICHOU = "'fit', '--dataset', 'benichou', BOTH"
NHEFS = "'fit', saved(nhefs, 'csv'), 'death ~ age + expos(sbp)', '--design', 'cohort'"
FLCHAIN = "'fit', '--dataset', 'flchain', 'Surv(days, death) ~ age + expos(flc > 4)'"
CALLS = [
    f"command({BENICHOU}, '--partition', '--by-level', 'smoke')",
    f"command({BENICHOU}, '--nboot', 30, '--seed', 1, '--ci', 'percentile')",
    f"command_csv({BENICHOU}, '--by', 'age', '--odds-ratios')",
    f"command({NHEFS}, '--baseline', 'sbp=partly(cap(140), 0.5)', '--subset', 'age >= 40', '--risks')",
    f"command_csv({NHEFS}, '--baseline', 'sbp=120', '--sweep', 'sbp=cap(120:160)')",
    f"command({FLCHAIN}, '--horizon', 3650, '--over-time', '365,1825')",
    f"command({FLCHAIN}, '--horizon', '1825:3650')",
    "command('fit', '-', 'y ~ expos(x)', stdin=subjects().to_csv(index=False, sep=';'))",
    "command('fit', saved(subjects(), 'xlsx'), 'Y ~ expos(X)', '--baseline', 'X=Yes')",
    "command('fit', saved(subjects(), 'sav'), 'y ~ expos(x)', '--by', 'centre')",
    "command('fit', visits(), 'y ~ expos(x)', '--by', 'd')",
    "command('fit', visits(), 'y ~ expos(x)', '--by', 'd', '--contrast', '2020-01-01', '2020-06-15')['estimate']",
    "command('fit', visits(), 'y ~ expos(d)', '--baseline', 'd=2020-06-15')",
    "command('table', 165, 553, 46, 301, '--design', 'cohort')",
    "command_csv('table', 581, 371, 316, 222, '--pairs')",
    "printed('datasets', 'doctors').splitlines()[:2]",
    r"command('burden', written('exposure,prevalence\nsmoking,8.5%', 'p.csv'), written('exposure,rr\nsmoking,2'))",
]
