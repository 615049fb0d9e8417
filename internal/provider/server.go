package provider

import (
	"context"
	"crypto/sha256"
	"sync"
	"sync/atomic"

	"github.com/hashicorp/terraform-plugin-framework/providerserver"
	"github.com/hashicorp/terraform-plugin-go/tfprotov6"
)

// Server returns the provider as the plugin protocol sees it.
func (p *Provider) Server() tfprotov6.ProviderServer {
	s := &server{ProviderServer: providerserver.NewProtocol6(p)()}
	s.processContext.Store(new(context.Background()))
	return s
}

// server is the framework's, less two of its costs that grow with the number of blocks.
type server struct {
	tfprotov6.ProviderServer
	// valid holds the ephemeral configurations that passed. The framework visits every attribute
	// of every instance, which takes longer than all else that the provider does.
	valid sync.Map
	// processContext has the logger that a relay uses once its Open has returned.
	processContext atomic.Pointer[context.Context]
}

type configKey struct {
	typeName string
	digest   [sha256.Size]byte
}

func (s *server) ConfigureProvider(ctx context.Context, request *tfprotov6.ConfigureProviderRequest) (*tfprotov6.ConfigureProviderResponse, error) {
	s.processContext.Store(new(context.WithoutCancel(ctx)))
	return s.ProviderServer.ConfigureProvider(ctx, request)
}

func (s *server) ValidateEphemeralResourceConfig(ctx context.Context, request *tfprotov6.ValidateEphemeralResourceConfigRequest) (*tfprotov6.ValidateEphemeralResourceConfigResponse, error) {
	if request.Config == nil || request.Config.MsgPack == nil {
		return s.ProviderServer.ValidateEphemeralResourceConfig(ctx, request)
	}
	key := configKey{request.TypeName, sha256.Sum256(request.Config.MsgPack)}
	if _, passed := s.valid.Load(key); passed {
		return &tfprotov6.ValidateEphemeralResourceConfigResponse{}, nil
	}
	response, err := callWithShortLivedContext(ctx, s, s.ProviderServer.ValidateEphemeralResourceConfig, request)
	if err == nil && len(response.Diagnostics) == 0 {
		s.valid.Store(key, struct{}{})
	}
	return response, err
}

func (s *server) OpenEphemeralResource(ctx context.Context, request *tfprotov6.OpenEphemeralResourceRequest) (*tfprotov6.OpenEphemeralResourceResponse, error) {
	return callWithShortLivedContext(ctx, s, s.ProviderServer.OpenEphemeralResource, request)
}

func (s *server) CloseEphemeralResource(ctx context.Context, request *tfprotov6.CloseEphemeralResourceRequest) (*tfprotov6.CloseEphemeralResourceResponse, error) {
	return callWithShortLivedContext(ctx, s, s.ProviderServer.CloseEphemeralResource, request)
}

// callWithShortLivedContext lets go of a call's context when the call returns. The framework keeps
// each context until the process ends, and with it some 17 kB of loggers and gRPC state.
func callWithShortLivedContext[Request, Response any](ctx context.Context, s *server, call func(context.Context, Request) (Response, error), request Request) (Response, error) {
	cancellable, cancel := context.WithCancel(context.Background())
	defer cancel()
	defer context.AfterFunc(ctx, cancel)()
	swappable := &swappableContext{Context: cancellable}
	swappable.values.Store(&ctx)
	defer swappable.values.Store(s.processContext.Load())
	return call(swappable, request)
}

// swappableContext has its own cancellation, and values whose source can be swapped.
type swappableContext struct {
	context.Context
	values atomic.Pointer[context.Context]
}

func (l *swappableContext) Value(key any) any {
	if own := l.Context.Value(key); own != nil {
		return own
	}
	return (*l.values.Load()).Value(key)
}
