package custom

import (
	"bytes"
	"embed"
	"encoding/json"
	"errors"
	"fmt"
	"slices"
	"strings"
	"sync"

	"github.com/hashicorp/hcl/v2"
	"github.com/hashicorp/hcl/v2/hclsyntax"
	ctyjson "github.com/zclconf/go-cty/cty/json"

	"github.com/authtoken/terraform-provider-authtoken/internal/settings"
)

//go:embed recipes/*.hcl
var recipeFiles embed.FS

// Recipe is one file of recipes/: the arguments of a block, and an `about` object for the catalogue.
type Recipe struct {
	Name  string
	About About
	// Vars are the defaults of the variables that have one.
	Vars map[string]string
	// Definition is the file less `about`, as a user can paste it into a block.
	Definition string

	place settings.Place
}

// About is what the catalogue says of a recipe.
type About struct {
	Product string `json:"product"`
	// BaseURL and Vars are examples of what a user must give.
	BaseURL string            `json:"base_url"`
	Vars    map[string]string `json:"vars"`
	// Evidence is "server", "source" or "inferred". CheckedAgainst names the server or the source.
	Evidence       string `json:"evidence"`
	CheckedAgainst string `json:"checked_against"`
	// Inferred names the parts that nothing confirmed.
	Inferred string `json:"inferred"`
	Notes    string `json:"notes"`
}

// RecipeNames lists the recipes, and parses none.
func RecipeNames() []string {
	files, _ := recipeFiles.ReadDir("recipes") // The folder is embedded.
	names := make([]string, len(files))
	for i, file := range files {
		names[i] = strings.TrimSuffix(file.Name(), ".hcl")
	}
	return names
}

func cleanRecipeName(text string) (string, error) {
	name := strings.ReplaceAll(strings.ToLower(strings.TrimSpace(text)), "-", "_")
	if names := RecipeNames(); !slices.Contains(names, name) {
		return "", errors.New("there is no such recipe. The recipes are " + strings.Join(names, ", "))
	}
	return name, nil
}

var loadedRecipes sync.Map

// LoadRecipe parses a recipe the first time that it is asked for.
func LoadRecipe(name string) (*Recipe, error) {
	if loaded, ok := loadedRecipes.Load(name); ok {
		return loaded.(*Recipe), nil
	}
	source, err := recipeFiles.ReadFile("recipes/" + name + ".hcl")
	if err != nil {
		return nil, err
	}
	recipe, err := parseRecipe(source)
	if err != nil {
		return nil, fmt.Errorf("the recipe %s is broken: %w", name, err)
	}
	recipe.Name = name
	loadedRecipes.Store(name, recipe)
	return recipe, nil
}

func parseRecipe(source []byte) (*Recipe, error) {
	file, problems := hclsyntax.ParseConfig(source, "recipe", hcl.InitialPos)
	if problems.HasErrors() {
		return nil, problems
	}
	attributes, problems := file.Body.JustAttributes()
	if problems.HasErrors() {
		return nil, problems
	}
	recipe, arguments := &Recipe{}, map[string]any{}
	for name, attribute := range attributes {
		var err error
		switch name {
		case "about":
			recipe.Definition = strings.TrimSpace(string(source[attribute.Range.End.Byte:]))
			err = decodeAttribute(attribute, &recipe.About)
		case "vars":
			err = decodeAttribute(attribute, &recipe.Vars)
		default:
			var given any
			err = decodeAttribute(attribute, &given)
			arguments[name] = given
		}
		if err != nil {
			return nil, fmt.Errorf("in %s, %w", name, err)
		}
	}
	root := settings.Root(settings.Argument{}, append([]settings.Declared{baseURL}, definition...)...)
	recipe.place = settings.Given(root, arguments)
	return recipe, settings.CheckKeys(root, arguments)
}

func decodeAttribute[T any](attribute *hcl.Attribute, into *T) error {
	value, problems := attribute.Expr.Value(nil)
	if problems.HasErrors() {
		return problems
	}
	encoded, err := ctyjson.SimpleJSONValue{Value: value}.MarshalJSON()
	if err != nil {
		return err
	}
	decoder := json.NewDecoder(bytes.NewReader(encoded))
	decoder.UseNumber()
	decoder.DisallowUnknownFields()
	return decoder.Decode(into)
}

// addRecipe puts the named recipe behind all other places. Parts of a login that come from further away
// than the name belong to another product, and must not get this one's secrets.
func addRecipe(places []settings.Place) []settings.Place {
	for i, place := range places {
		if !place.Mentions(recipe) {
			continue
		}
		named, _ := recipe.In(place)
		if named == nil {
			break
		}
		places = slices.Clone(places)
		for further := i + 1; further < len(places); further++ {
			places[further] = places[further].Without(definition...)
		}
		return append(places, named.place)
	}
	return places
}

// Inputs lists the names that the recipe reads under .vars or .secrets.
func (r *Recipe) Inputs(root string) []string {
	adapter := readAdapter(settings.Resolve(Vendor.Root(), r.place))
	return namesRead(adapter.templates(), root)
}

// DefaultBaseURL is set for a product that has one address.
func (r *Recipe) DefaultBaseURL() string {
	if base, ok := baseURL.In(r.place); ok {
		return base.String()
	}
	return ""
}
