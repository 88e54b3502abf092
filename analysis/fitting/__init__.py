"""The estimator: one passive wall from any record of two temperatures and a heat flow.

Each threshold in this package says where it comes from:

- *Derived* ones follow from the arithmetic or the statistics that their comment gives.
- *Cited* ones name their source.
- *Tuned* ones were set by trial on computed walls like those of the ``fitting`` benchmark, unless
  the comment names another record. That benchmark's own seeds are kept out of all tuning.
- *Chosen* ones are a judgement of what is usual or worth saying, which no trial has optimised.
"""
