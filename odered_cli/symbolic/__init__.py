"""The sympy side: derivatives, series and code generation."""
