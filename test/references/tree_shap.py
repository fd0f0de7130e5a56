"""Prints scikit-learn's predictions and shap's values for a tree. Usage: tree_shap.py EXAMPLES DEPTH"""
import json
import sys

import numpy as np
import shap
from sklearn.tree import DecisionTreeClassifier

with open(sys.argv[1]) as file:
    examples = json.load(file)
rows = np.array([example["row"] for example in examples])
tree = DecisionTreeClassifier(max_depth=int(sys.argv[2])).fit(rows, [example["label"] for example in examples])
values = shap.TreeExplainer(tree).shap_values(rows)[:, :, 1]
print(json.dumps({"chances": tree.predict_proba(rows)[:, 1].tolist(), "values": values.tolist()}))
