"""Results as pages. Each command has a module or a package here, and `render` decides how its page looks."""
