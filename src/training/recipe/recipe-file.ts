// Finds and reads recipe files.
import fs from 'node:fs';
import path from 'node:path';
import { fileURLToPath } from 'node:url';
import { z } from 'zod';
import { deepMerge } from '../../core/collections.js';
import { checkVersion, InputError } from '../../core/errors.js';
import { isFolder, listFolder } from '../../host/files.js';
import { MAX_SWEEP_RUNS } from '../../formats/limits.js';
import { validate } from '../../formats/text/settings.js';
import { forwardSlashes, listedPath } from '../../formats/text/text.js';
import { readYaml } from '../../formats/text/yaml.js';
import { parseRecipe, type Recipe, RECIPE_VERSION, type RecipeInput } from './recipe.js';

const SHIPPED = fileURLToPath(new URL('../../../recipes', import.meta.url));

/** A recipe that may start from another, named as `--recipe` names it. */
export type ExtendedRecipe = SweptRecipe & { extends?: string };

/** `sweep` holds flags of `train` or paths of keys, each with the values that `experiments` tries. */
type SweptRecipe = RecipeInput & { sweep?: unknown };

const sweepSchema = z
  .record(z.string(), z.array(z.union([z.string(), z.number(), z.boolean()])).min(1))
  .nullish();

type Variant = Pick<RecipeInput, 'losses'> & { description: string; extends: string };

/** The shipped recipes that only give another one other losses. They share one file. */
export const shippedVariants = (): Map<string, Variant> =>
  new Map(Object.entries(readYaml(path.join(SHIPPED, 'variants', 'losses.yaml')) as object));

export const shippedRecipes = (): string[] =>
  [
    ...listFolder(SHIPPED).files.map((name) => path.parse(name).name),
    ...shippedVariants().keys(),
  ].sort();

export const shippedFile = (name: string): string => path.join(SHIPPED, `${name}.yaml`);

function locate(nameOrPath: string, from?: string): string | Variant {
  const own = listedPath(from ? path.dirname(from) : '.', nameOrPath);
  if (fs.existsSync(own) && !isFolder(own)) return own;
  const shipped = shippedRecipes();
  const name = nameOrPath.replace(/^recipes[/\\]|\.yaml$/g, '');
  if (shipped.includes(name)) return shippedVariants().get(name) ?? shippedFile(name);
  throw new InputError(
    `${from ? `${from}: ` : ''}the recipe "${nameOrPath}" is neither a file nor one of: ${shipped.join(', ')}`,
  );
}

function splitSweep(
  { sweep, ...recipe }: SweptRecipe,
  source: string,
): { recipe: RecipeInput; sweep: Record<string, string[]> } {
  const entries = Object.entries(validate(sweepSchema, sweep, `${source}: sweep`) ?? {});
  if (entries.reduce((runs, [, values]) => runs * values.length, 1) > MAX_SWEEP_RUNS)
    throw new InputError(
      `${source}: the sweep makes more than the limit of ${MAX_SWEEP_RUNS} runs`,
    );
  const camelCase = (key: string): string =>
    key.includes('.') ? key : key.replace(/[-_](.)/g, (_, letter: string) => letter.toUpperCase());
  return {
    recipe,
    sweep: Object.fromEntries(entries.map(([key, values]) => [camelCase(key), values.map(String)])),
  };
}

/** The recipe merged over those that it extends. `chain` holds the files that led here, the nearest last. */
function withBases(recipe: string | ExtendedRecipe, chain: string[]): SweptRecipe {
  const from = chain.at(-1);
  if (typeof recipe !== 'string') {
    const { extends: base, ...own } = recipe;
    if (base === undefined) return own;
    if (typeof base !== 'string')
      throw new InputError(`${from ?? 'the recipe'}: extends must name one recipe`);
    // `steps` overrides `epochs`, so a recipe that sets `epochs` must not inherit `steps`.
    return deepMerge(withBases(base, chain), own.epochs ? { steps: null, ...own } : own);
  }
  const file = locate(recipe, from);
  if (typeof file !== 'string')
    return withBases({ extends: shippedFile(file.extends), losses: file.losses }, chain);
  if (chain.includes(file)) throw new InputError(`${file}: the recipe extends itself`);
  if (fs.statSync(file).isFile() && fs.statSync(file).size === 0)
    throw new InputError(`${file}: the file is empty`);
  const content = readYaml(file, forwardSlashes) as ExtendedRecipe;
  if (typeof content !== 'object' || Array.isArray(content))
    throw new InputError(`${file}: expected lines of the form "key: value"`);
  checkVersion(file, content.version ?? RECIPE_VERSION, RECIPE_VERSION);
  const complete = withBases(content, [...chain, file]);
  parseRecipe(splitSweep(complete, file).recipe, file);
  return complete;
}

/** The flags that a recipe sweeps and `flags` leave open, each with the arguments of its values. */
export function sweptFlags(
  recipe: string | ExtendedRecipe,
  flags: { set?: object },
): { flag: string; variants: string[][] }[] {
  const { sweep } = splitSweep(withBases(recipe, []), 'the recipe');
  const given: Record<string, unknown> = { ...flags, ...flags.set };
  return Object.entries(sweep)
    .filter(([key]) => given[key] === undefined)
    .map(([key, values]) => {
      if (key.includes('.'))
        return {
          flag: `--set ${key}`,
          variants: values.map((value) => ['--set', `${key}=${value}`]),
        };
      const flag = `--${key.replace(/[A-Z]/g, (letter) => `-${letter.toLowerCase()}`)}`;
      return { flag, variants: values.map((value) => [flag, value]) };
    });
}

/** A YAML file, a shipped recipe or an object, merged over what it extends but with no defaults filled in. */
export const readRecipe = (recipe: string | ExtendedRecipe): RecipeInput =>
  splitSweep(withBases(recipe, []), 'the recipe').recipe;

/** The same with every default filled in, and with its sweep if it has one. */
export function completeRecipe(nameOrPath: string): Recipe & { sweep?: unknown } {
  const { sweep, ...recipe } = withBases(nameOrPath, []);
  return { ...parseRecipe(recipe, nameOrPath), sweep };
}
