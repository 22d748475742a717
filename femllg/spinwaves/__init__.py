"""Small motions about a state of rest: normal modes, and the response to a weak drive.

`equation.py` linearises the equation of motion. `subspace.py` projects it on a few vectors, each of which costs one
evaluation of the stray field. `modes.py` and `response.py` solve the projected problem densely, and add the
preconditioned residuals to the subspace until these are small. `one_frequency.py` takes over where a drive excites too
many waves for that. `steady.py` finds the state of rest under a torque.

On a periodic mesh the same code finds Bloch waves, from a complex equation. `velocity.py` gives their group velocities.
"""
