import type { Command } from 'commander';
import { groupBy } from '../core/collections.js';
import type { ShippedRecipe } from '../training/recipe/shipped.js';
import { addCommand, print } from './flags.js';

function describeRecipes(recipes: ShippedRecipe[]): string {
  const width = Math.max(...recipes.map(({ name }) => name.length));
  const linesOf = ({ name, description }: ShippedRecipe): string[] => {
    const variants = recipes.filter(({ variantOf }) => variantOf === name).map((each) => each.name);
    return [
      `  ${name.padEnd(width)}  ${description}`,
      ...(variants.length > 0 ? [`    with other losses: ${variants.join(', ')}`] : []),
    ];
  };
  const bases = recipes.filter(({ variantOf }) => !variantOf);
  const groups = [...groupBy(bases, ({ purpose }) => purpose)].map(([purpose, group]) =>
    [`${purpose}:`, ...group.flatMap(linesOf)].join('\n'),
  );
  return [...groups, 'To see every key of one, run: voxmetric recipes default'].join('\n\n');
}

export function addRecipes(program: Command): void {
  addCommand(
    program,
    'recipes [name]',
    'list the shipped recipes, or print a recipe with every key filled in',
  ).action(async (name: string | undefined, flags: { json?: boolean }) => {
    const recipes = (await import('../training/recipe/shipped.js')).listRecipes();
    if (name === undefined) return print(flags, { recipes }, describeRecipes(recipes));
    const recipe = (await import('../training/recipe/recipe-file.js')).completeRecipe(name);
    const { stringify } = await import('yaml');
    print(
      flags,
      { recipes: recipes.filter((each) => each.name === name), recipe },
      stringify(recipe).trimEnd(),
    );
  });
}
