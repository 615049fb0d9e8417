package provider

import (
	"context"
	"sync/atomic"

	"github.com/hashicorp/terraform-plugin-framework/providerserver"
	"github.com/hashicorp/terraform-plugin-go/tfprotov6"
	"github.com/hashicorp/terraform-plugin-go/tftypes"

	"github.com/authtoken/terraform-provider-authtoken/internal/vendors/all"
)

// Server returns the provider as the plugin protocol sees it.
func (p *Provider) Server() tfprotov6.ProviderServer {
	s := &server{ProviderServer: providerserver.NewProtocol6(p)(), blockTypes: map[string]*blockType{}}
	s.processContext.Store(new(context.Background()))
	for _, v := range all.Vendors {
		s.blockTypes[typeName+"_"+v.Name] = &blockType{ephemeralResource: ephemeralResource{p, v}}
	}
	return s
}

// server is the framework's, less its costs that grow with the number of blocks. For each attribute that
// it decodes, validates or encodes, the framework copies the whole schema. At 1,000 blocks, that takes several
// times as long as all else that the provider does.
type server struct {
	tfprotov6.ProviderServer
	blockTypes map[string]*blockType
	// processContext has the logger that a relay uses once its Open has returned.
	processContext atomic.Pointer[context.Context]
}

// bypass takes an Open's configuration and result past the framework, in the call's context.
type bypass struct{ config, result tftypes.Value }

type bypassKey struct{}

func (s *server) ConfigureProvider(ctx context.Context, request *tfprotov6.ConfigureProviderRequest) (*tfprotov6.ConfigureProviderResponse, error) {
	s.processContext.Store(new(context.WithoutCancel(ctx)))
	return s.ProviderServer.ConfigureProvider(ctx, request)
}

func (s *server) ValidateEphemeralResourceConfig(ctx context.Context, request *tfprotov6.ValidateEphemeralResourceConfigRequest) (*tfprotov6.ValidateEphemeralResourceConfigResponse, error) {
	if config := s.blockTypes[request.TypeName].decode(ctx, request.Config); config != nil && config.isSound() {
		return &tfprotov6.ValidateEphemeralResourceConfigResponse{}, nil
	}
	return callWithShortLivedContext(ctx, s, s.ProviderServer.ValidateEphemeralResourceConfig, request)
}

func (s *server) OpenEphemeralResource(ctx context.Context, request *tfprotov6.OpenEphemeralResourceRequest) (*tfprotov6.OpenEphemeralResourceResponse, error) {
	block := s.blockTypes[request.TypeName]
	config := block.decode(ctx, request.Config)
	if config == nil {
		return s.ProviderServer.OpenEphemeralResource(ctx, request)
	}
	values, bare := &bypass{config: config.value, result: config.value}, *request
	bare.Config = nil
	response, err := callWithShortLivedContext(context.WithValue(ctx, bypassKey{}, values), s, s.ProviderServer.OpenEphemeralResource, &bare)
	if err != nil {
		return response, err
	}
	response.Result, err = block.encode(config, values.result)
	return response, err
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
