"""The stream: filter bank, trackers, weight updates and post-filter.

A file with no set latency has the same front end run ahead (`frontend/ahead.py`), and the stream hears a replay of
it. So WPE converges before it is applied, and a microphone is left out just before it breaks. A first pass keeps what
it learns for each set of microphones. The learned post-filter is then a stage of its own, after the stream.
`evaluate` sends a mixture's parts through as shadows, which get the mixture's filters and influence nothing.

`engine/steering/controller.py` owns the aims. It keeps what the user asked for, the settings, apart from where the
beams are now, which differs under `follow`, `all` and `auto`. Python, the keys, the page and OSC send it a `Command`:
new settings, whether they name a target, and how far the array has turned. No sender needs to know where a beam is.

A turn of the array is not a new aim. `steering/heading.py` says how far the room has turned, and the aims, the beams'
statistics and the scene's classes all turn with it. Only a new aim forgets.
"""
