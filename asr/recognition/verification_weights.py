"""The weights of verification's logistic regressions.

Written by `voicefit recipe field --split dev --part verification-weights`.
"""

WEIGHTS: dict[str, dict[str, float]] = {
    "sentence of a grammar": {
        "bias": 4.65,
        "fit": 4.406,
        "worst word": 4.11,
        "speech in pauses": -0.367,
        "state fit": 0.8,
        "state rank": 2.795,
        "worst stretch": 1.5,
        "hurried states": -0.991,
        "phones": 1.211,
    },
    "word of a grammar": {
        "bias": -0.273,
        "posterior": -2.697,
        "posterior odds": 0.581,
        "neighbours' posterior": 1.694,
        "mean posterior": 1.969,
        "state fit": 0.386,
        "state rank": 0.448,
        "hurried states": -0.386,
        "length": -0.262,
        "sentence's state fit": -0.078,
        "sentence's state rank": -0.39,
        "sentence's fit": 2.098,
        "sentence's odds": 0.535,
    },
    "sentence of a language model": {"bias": 5.0, "ratio": 6.0},
    "word of a language model": {
        "bias": 5.237,
        "posterior": -4.966,
        "posterior odds": 1.24,
        "neighbours' posterior": 0.183,
        "mean posterior": 0.208,
        "state fit": 0.13,
        "state rank": 1.856,
        "hurried states": -0.786,
        "length": -0.304,
        "sentence's state fit": -3.942,
        "sentence's state rank": 15.192,
        "sentence's fit": 6.888,
        "sentence's odds": 0.036,
    },
}
