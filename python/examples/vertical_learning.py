"""Aligns three organisations' frames for vertical federated learning.

Each holds other features of overlapping customers. Afterwards, a customer has the same `match_id`
in all three. Here one process plays them all; in earnest, each calls `ringpsi.intersect` on its own
frame.
"""

import pandas as pd

import ringpsi

bank = pd.DataFrame(
    {
        "email": ["Cy@example.org", "ana@example.org", "dee@example.org", "bo@example.org"],
        "defaulted": [True, False, False, False],
    }
)
telco = pd.DataFrame(
    {
        "email": ["bo@example.org", "eli@example.org", "cy@example.org", "ana@example.org"],
        "minutes": [310, 95, 20, 640],
    }
)
retail = pd.DataFrame(
    {
        "email": ["cy@example.org", "dee@example.org", "ANA@example.org", "cy@example.org"],
        "basket": [12.5, 80.0, 41.0, 13.0],
    }
)

results = ringpsi.local(
    {"bank": bank, "telco": telco, "retail": retail},
    keys="email",
    protocol="vole",
    reveal="all",  # every party gets its own rows
    duplicates="first",  # one row for each customer
    match_id=True,
)

# A result keeps its frame's index, by which pandas would pair different customers.
features = [result.rows.set_index("match_id").drop(columns="email") for result in results]
print(pd.concat(features, axis=1).to_dict("list"))
