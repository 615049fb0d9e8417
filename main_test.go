package main

import (
	"fmt"
	"testing"

	"github.com/authtoken/terraform-provider-authtoken/internal/testing/testkit"
)

func TestOnlyAnotherParentMeansADeadCLI(t *testing.T) {
	for readings, want := range map[[2]int]bool{{42, 42}: false, {42, 1}: true, {42, -1}: false, {-1, 42}: false, {0, 0}: false} {
		testkit.Equal(t, fmt.Sprint(readings), parentDied(readings[0], readings[1]), want)
	}
}
