package module

import (
	"github.com/hashicorp/hcl/v2"
	"github.com/hashicorp/hcl/v2/hclsyntax"
	"github.com/zclconf/go-cty/cty"
)

// native gives an expression of a JSON file the tree that it would have in a .tf file, so that one walk serves both.
func native(expression hcl.Expression) (hclsyntax.Expression, *Gap) {
	if already, ok := expression.(hclsyntax.Expression); ok {
		return already, nil
	}
	at := expression.Range()
	if items, notList := hcl.ExprList(expression); !notList.HasErrors() {
		tuple := &hclsyntax.TupleConsExpr{SrcRange: at}
		for _, item := range items {
			converted, gap := native(item)
			if gap != nil {
				return nil, gap
			}
			tuple.Exprs = append(tuple.Exprs, converted)
		}
		return tuple, nil
	}
	if pairs, notObject := hcl.ExprMap(expression); !notObject.HasErrors() {
		return nativeObject(pairs, at)
	}
	literal, _ := expression.Value(nil) // Without a scope, a string stays as it is written.
	if literal.IsNull() || literal.Type() != cty.String {
		return &hclsyntax.LiteralValueExpr{Val: literal, SrcRange: at}, nil
	}
	return parseTemplate([]byte(literal.AsString()), at)
}

func nativeObject(pairs []hcl.KeyValuePair, at hcl.Range) (hclsyntax.Expression, *Gap) {
	object, seen := &hclsyntax.ObjectConsExpr{SrcRange: at}, map[string]bool{}
	for _, pair := range pairs {
		written, _ := pair.Key.Value(nil)
		if seen[written.AsString()] {
			return nil, gapAt(pair.Key.Range(), "Duplicate object attribute")
		}
		seen[written.AsString()] = true
		key, gap := native(pair.Key)
		if gap != nil {
			return nil, gap
		}
		value, gap := native(pair.Value)
		if gap != nil {
			return nil, gap
		}
		object.Items = append(object.Items, hclsyntax.ObjectConsItem{KeyExpr: key, ValueExpr: value})
	}
	return object, nil
}

func parseTemplate(source []byte, at hcl.Range) (hclsyntax.Expression, *Gap) {
	if err := checkSyntax(source, hclsyntax.LexTemplate); err != nil {
		return nil, beyondLimit(at, err)
	}
	template, problems := hclsyntax.ParseTemplate(source, at.Filename, at.Start)
	return template, gapOf(problems, at)
}

func parseExpression(source []byte, at hcl.Range) (hclsyntax.Expression, *Gap) {
	if err := checkSyntax(source, hclsyntax.LexExpression); err != nil {
		return nil, beyondLimit(at, err)
	}
	expression, problems := hclsyntax.ParseExpression(source, at.Filename, hcl.InitialPos)
	return expression, gapOf(problems, at)
}

// nameAt returns the attribute or key that a reference has at a position, or "".
func nameAt(reference hcl.Traversal, position int) string {
	if position >= len(reference) {
		return ""
	}
	switch part := reference[position].(type) {
	case hcl.TraverseAttr:
		return part.Name
	case hcl.TraverseIndex:
		text, _ := result{Value: part.Key}.plain().(string)
		return text
	default:
		return ""
	}
}
