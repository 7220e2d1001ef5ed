"""The adapter for any model whose files follow CF, or are described by the settings in [files]."""
