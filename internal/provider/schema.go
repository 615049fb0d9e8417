package provider

import (
	"context"
	"maps"
	"time"

	"github.com/hashicorp/terraform-plugin-framework/attr"
	"github.com/hashicorp/terraform-plugin-framework/ephemeral/schema"
	"github.com/hashicorp/terraform-plugin-framework/types"
	"github.com/hashicorp/terraform-plugin-framework/types/basetypes"
	"github.com/hashicorp/terraform-plugin-go/tftypes"

	"github.com/authtoken/terraform-provider-authtoken/internal/settings"
)

// The attribute interfaces of the framework's provider, data source and ephemeral schemas are one
// and the same, so the attributes are built once, from the ephemeral package's types.

// attributes returns the schema of those fields of parent that keep accepts.
func attributes(parent *settings.Argument, keep func(*settings.Argument) bool) map[string]schema.Attribute {
	built := make(map[string]schema.Attribute, len(parent.Fields()))
	for _, field := range parent.Fields() {
		if keep(field) {
			built[field.Name] = attribute(field, keep)
		}
	}
	return built
}

// attribute is always optional, because the value may come from another place.
func attribute(a *settings.Argument, keep func(*settings.Argument) bool) schema.Attribute {
	description := a.Description
	if a.Default != "" {
		description += " Default: `" + a.Default + "`."
	}
	switch a.Kind() {
	case settings.KindBool:
		return schema.BoolAttribute{Optional: true, MarkdownDescription: description}
	case settings.KindCount:
		return schema.Int64Attribute{Optional: true, MarkdownDescription: description}
	case settings.KindList:
		return schema.ListAttribute{Optional: true, MarkdownDescription: description, ElementType: types.StringType}
	case settings.KindMap:
		return schema.MapAttribute{Optional: true, MarkdownDescription: description, ElementType: types.StringType, Sensitive: a.Secret}
	case settings.KindJSON, settings.KindRecords:
		return schema.DynamicAttribute{Optional: true, MarkdownDescription: description}
	case settings.KindObject:
		return schema.SingleNestedAttribute{Optional: true, MarkdownDescription: description, Attributes: attributes(a, keep)}
	default:
		return schema.StringAttribute{Optional: true, MarkdownDescription: description, Sensitive: a.Secret}
	}
}

func everything(*settings.Argument) bool { return true }

// result is an attribute that a block computes from what it was given.
type result struct {
	name        string
	description string
	of          attr.Type
	secret      bool
	value       func(outcome) attr.Value
}

func addResults(built map[string]schema.Attribute, results []result) map[string]schema.Attribute {
	for _, r := range results {
		switch of := r.of.(type) {
		case types.MapType:
			built[r.name] = schema.MapAttribute{Computed: true, MarkdownDescription: r.description, Sensitive: r.secret, ElementType: of.ElemType}
		case types.ListType:
			built[r.name] = schema.ListAttribute{Computed: true, MarkdownDescription: r.description, Sensitive: r.secret, ElementType: of.ElemType}
		case basetypes.Int64Type:
			built[r.name] = schema.Int64Attribute{Computed: true, MarkdownDescription: r.description}
		default:
			built[r.name] = schema.StringAttribute{Computed: true, MarkdownDescription: r.description, Sensitive: r.secret}
		}
	}
	return built
}

// withResults returns the configuration, which the CLI wants echoed, with the results filled in.
func withResults(ctx context.Context, config tftypes.Value, results []result, got outcome) (tftypes.Value, error) {
	var configured map[string]tftypes.Value
	if err := config.As(&configured); err != nil {
		return config, err
	}
	fields := maps.Clone(configured)
	for _, r := range results {
		var err error
		if fields[r.name], err = r.value(got).ToTerraformValue(ctx); err != nil {
			return config, err
		}
	}
	return tftypes.NewValue(config.Type(), fields), nil
}

func textOrNull(text string) attr.Value {
	if text == "" {
		return types.StringNull()
	}
	return types.StringValue(text)
}

func timeOrNull(at time.Time) attr.Value {
	if at.IsZero() {
		return types.StringNull()
	}
	return types.StringValue(at.UTC().Format(time.RFC3339))
}

var (
	textMapType  = types.MapType{ElemType: types.StringType}
	textListType = types.ListType{ElemType: types.StringType}
)

func textMap(texts map[string]string) attr.Value {
	elements := make(map[string]attr.Value, len(texts))
	for name, text := range texts {
		elements[name] = types.StringValue(text)
	}
	return types.MapValueMust(types.StringType, elements)
}

func listOf[T any](of attr.Type, items []T, convert func(T) attr.Value) attr.Value {
	var elements []attr.Value
	for _, item := range items {
		elements = append(elements, convert(item))
	}
	return types.ListValueMust(of, elements)
}

func recordList(of types.ObjectType, records []map[string]string) attr.Value {
	return listOf(of, records, func(record map[string]string) attr.Value {
		fields := map[string]attr.Value{}
		for name := range of.AttrTypes {
			fields[name] = textOrNull(record[name])
		}
		return types.ObjectValueMust(of.AttrTypes, fields)
	})
}
