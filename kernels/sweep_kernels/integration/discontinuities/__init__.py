"""Switches and events: the places at which an integration must end a step and start afresh.

Each switch's mode is held fixed during a step, so the stepper sees smooth equations (discontinuity locking).
`location` then finds the first instant at which a held mode is no longer the true one, and cuts the step short there.
`restart` fires the `events` of that instant, takes up the new modes, and carries the tangent across. Where the flow on
both sides of a switch points at it, `sliding` gives the motion along it.

See Hairer, Nørsett and Wanner, Solving Ordinary Differential Equations I, section II.6, and di Bernardo, Budd,
Champneys and Kowalczyk, Piecewise-smooth Dynamical Systems, chapter 2.
"""
