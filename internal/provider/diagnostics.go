package provider

import (
	"strings"

	"github.com/hashicorp/terraform-plugin-framework/diag"
	"github.com/hashicorp/terraform-plugin-framework/path"

	"github.com/authtoken/terraform-provider-authtoken/internal/broker"
)

// problem is a mistake in the arguments.
type problem struct {
	summary, detail string
	// at is the argument for the CLI to point at, if any.
	at string
}

func invalid(argumentPath string, found value) problem {
	subject := argumentPath
	if found.variable != "" {
		subject += ", from " + found.variable + ","
	}
	mistake := problem{summary: "Invalid " + argumentPath, detail: subject + " is invalid: " + found.invalid.Error() + "."}
	// The CLI prints the line that it points at, which may hold a secret written out. So may the
	// line of an object's field, since an object often stands on one.
	if !found.secret && found.variable == "" && !strings.Contains(argumentPath, ".") {
		mistake.at = argumentPath
	}
	return mistake
}

// report turns problems into errors. within is the object that holds the arguments, if not the block.
func report(diagnostics *diag.Diagnostics, within string, problems []problem) {
	for _, mistake := range problems {
		if within != "" {
			mistake.detail, mistake.at = "In "+within+" = { … }: "+mistake.detail, ""
		}
		if mistake.at == "" {
			diagnostics.AddError(mistake.summary, mistake.detail)
		} else {
			diagnostics.AddAttributeError(path.Root(mistake.at), mistake.summary, mistake.detail)
		}
	}
}

func warn(diagnostics *diag.Diagnostics, warnings []broker.Warning) {
	for _, warning := range warnings {
		diagnostics.AddWarning(warning.Summary, warning.Detail)
	}
}

// unknownError is the failure of a block that needs values which the plan does not have.
type unknownError struct{ paths []string }

func (e *unknownError) Error() string {
	return "These arguments are not known until apply: " + strings.Join(e.paths, ", ") + ". No default or environment variable stands in for them.\n\n" +
		"Apply what they depend on first, with -target, or move them from the provider block into this block, which then waits for them."
}
