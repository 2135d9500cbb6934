"""From a PRISM file and a CSV file to a certificate. The numbers in terrain.csv are synthetic.

The same by command, in this folder:

    upmdp solve rover.prism --property 'Pmax=? [F "home"]' --const N=6 --scenarios terrain.csv --risk 0.1
"""

from pathlib import Path

import agents
import certify
import upmdp_gym

here = Path(__file__).parent
model = upmdp_gym.from_prism(here / "rover.prism", 'Pmax=? [F "home"]', constants={"N": 6})
train, unseen = model.scenarios(here / "terrain.csv").split(150, seed=0)

agent = agents.Subgradient(seed=0, risk=0.1).fit(model, train)
print(certify.holdout(model, agent, unseen, risk=0.1))
