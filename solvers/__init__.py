"""Fields: the finite-element problem, the lead field and programs as circuits."""
