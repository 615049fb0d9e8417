// Command cli prints the path of the Terraform or OpenTofu that the tests should use, and builds
// the pinned OpenTofu if there is none.
package main

import (
	"flag"
	"fmt"
	"log"

	"github.com/authtoken/terraform-provider-authtoken/internal/testing/harness"
)

func main() {
	pinned := flag.Bool("pinned", false, "use the pinned OpenTofu, whatever is on PATH")
	flag.Parse()
	log.SetFlags(0)
	find := harness.FindCLI
	if *pinned {
		find = harness.PinnedOpenTofu
	}
	cli, err := find()
	if err != nil {
		log.Fatal(err)
	}
	log.Println("Using", cli.Version)
	fmt.Println(cli.Path)
}
