//go:build ruleguard

// Package gorules has the rules for "one step a statement", which golangci-lint
// applies through gocritic's ruleguard. Each pattern is Go with $wildcards.
package gorules

import "github.com/quasilyte/go-ruleguard/dsl"

// headerUpdates refuses an assignment in the header of an if or a switch, unless it
// only sets err. gocritic's own initClause check refuses calls and increments there.
func headerUpdates(m dsl.Matcher) {
	inHeader := func(step dsl.Var) bool {
		return step.Node.Parent().Is(`IfStmt`) || step.Node.Parent().Is(`SwitchStmt`)
	}
	m.Match(
		`$*_ = $*_`,
		`$_ += $_`, `$_ -= $_`, `$_ *= $_`, `$_ /= $_`, `$_ %= $_`,
		`$_ |= $_`, `$_ &= $_`, `$_ ^= $_`, `$_ &^= $_`, `$_ <<= $_`, `$_ >>= $_`,
	).
		Where(inHeader(m["$$"]) && !m["$$"].Text.Matches(`^(_, )*err = `)).
		Report(`a header only produces the value that its condition tests: give this step a line of its own`)

	m.Match(`$_, $*_ := $_, $_, $*_`).
		Where(inHeader(m["$$"])).
		Report(`a header produces one value: declare these before it`)
}

// headerIsUnrelated refuses a header that declares something which its condition does not test.
func headerIsUnrelated(m dsl.Matcher) {
	m.Match(
		`if $name := $_; $condition { $*_ }`,
		`if $name := $_; $condition { $*_ } else { $*_ }`,
	).
		Where(!m["condition"].Contains(`$name`)).
		At(m["name"]).
		Report(`the condition does not test $name: declare it on a line of its own`)
}

// threeAssignments refuses a statement that assigns three expressions or more.
func threeAssignments(m dsl.Matcher) {
	m.Match(
		`$_, $_, $*_ = $_, $_, $_, $*_`,
		`$_, $_, $*_ := $_, $_, $_, $*_`,
	).
		Report(`three or more assignments in one statement: give each a line`)
}
