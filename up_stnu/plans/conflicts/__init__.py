"""Why a plan is not controllable, in its own terms."""
