"""What every model is made of: process, rate, observation, model set and harvest rule.

Sizes have the stages on their first axis, and draws or runs on their last.
"""
