"""What every layer uses: errors, checks of arguments, wording, deadlines and registries."""
