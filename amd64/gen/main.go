// Command gen writes the assembly kernels of package amd64 with avo.
//
// It is a module of its own, so that avo stays out of Firn's go.mod. Run it with
// "make generate"; the output is committed. One run writes one family of kernels,
// which its argument names.
package main

import (
	"flag"

	"github.com/mmcloughlin/avo/build"
)

var families = map[string]func(){
	"float": floatKernels,
	"codes": codeKernels,
}

func main() {
	flag.Parse()
	emit, ok := families[flag.Arg(0)]
	if !ok {
		panic("no family of kernels is named " + flag.Arg(0))
	}
	build.ConstraintExpr("amd64,!purego")
	emit()
	build.Generate()
}
