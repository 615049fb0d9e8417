package simulator

import (
	"slices"
	"strings"
)

// Vendors are the servers' constructors, by the name of their blocks.
var Vendors = map[string]func(Options) *Server{
	"enos": EnOS, "pbx": PBX, "pokeya": Pokeya, "vbot": VBot, "babelbird": BabelBird, "oauth2": OAuth2,
}

// Fleet is a running server for each vendor.
type Fleet map[string]*Server

// StartFleet starts every vendor. The PBX has a self-signed certificate, as real units do.
func StartFleet(options Options) Fleet {
	fleet := Fleet{}
	for name, start := range Vendors {
		own := options
		own.TLS = options.TLS || name == "pbx"
		fleet[name] = start(own)
	}
	return fleet
}

// Close stops every server.
func (f Fleet) Close() {
	for _, server := range f {
		server.Close()
	}
}

// Environment returns NAME=value pairs that point empty blocks at the fleet.
func (f Fleet) Environment() []string {
	var pairs []string
	for vendor, server := range f {
		prefix := "AUTHTOKEN_" + strings.ToUpper(vendor) + "_"
		for name, value := range server.Arguments {
			pairs = append(pairs, prefix+strings.ToUpper(name)+"="+value)
		}
		if server.options.TLS {
			pairs = append(pairs, prefix+"HTTP_TLS_FINGERPRINT_SHA256="+server.Fingerprint())
		}
	}
	slices.Sort(pairs)
	return pairs
}

// Secrets returns those of all the servers.
func (f Fleet) Secrets() []string {
	var secrets []string
	for _, server := range f {
		secrets = append(secrets, server.Secrets()...)
	}
	return secrets
}
