"""What every part uses: errors, times, files, settings, seeds, the terminal and SIMD."""
