package settings

import "github.com/authtoken/terraform-provider-authtoken/internal/relay"

// The arguments that say how any block's token is kept and handed on.
var (
	MinTTL = Duration(Argument{
		Name:        "min_ttl",
		Description: "Life that the token must have left, such as `10m`; otherwise it is renewed, once. Default: 5 minutes or half its whole life, whichever is less.",
	}, 0)
	ReuseAcrossRuns = Bool(Argument{Name: "reuse_across_runs", Default: "false", Description: "Keep the token in the store for later runs. Always on for data sources and single-use grants."})
	RetryRejected   = Bool(Argument{Name: "retry_rejected", Description: "Send a secret although the server has rejected it three times in a row, or a login that it has refused. Set it for one run, once the account is in order."})

	Upstream = Parsed(Argument{
		Name:        "upstream",
		Description: "The API's base URL, or a path below `base_url`. It may begin with, or have in its path, a value such as `{{ .values.instance_url }}`. Default: `base_url`, where the block has one.",
	}, relay.ParseUpstream)
	KeepAuthorization = Bool(Argument{Name: "keep_authorization", Description: "Pass the consumer's own Authorization header on, where the token travels elsewhere."})
	Relay             = Object(Argument{Name: "relay", MayBeEmpty: true, EphemeralOnly: true, Description: "Set to `{}` to get `relay_url`, a local proxy that adds a live token to each request."}, Upstream, KeepAuthorization)
)

// OfEveryBlock are the arguments that each vendor has besides its own.
var OfEveryBlock = []Declared{MinTTL, ReuseAcrossRuns, RetryRejected, HTTP, Relay}
