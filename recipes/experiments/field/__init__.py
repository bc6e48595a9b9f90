"""The measurements on everyday speech, which `recipes.field` runs."""
