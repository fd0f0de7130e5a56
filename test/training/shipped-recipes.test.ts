import YAML from 'yaml';
import { expect, test } from 'vitest';
import { completeRecipe, shippedRecipes } from '../../src/training/recipe/recipe-file.js';
import { listRecipes } from '../../src/training/recipe/shipped.js';
import { fileWith } from '../support/files.js';

test('every shipped recipe is listed once, with a sentence', () => {
  const recipes = listRecipes();
  expect(recipes.map(({ name }) => name).sort()).toEqual(shippedRecipes().sort());
  for (const { description } of recipes) expect(description).toMatch(/^[A-Z][^#\n]{15,140}\.$/);
});

test('a variant is its base with other losses, and can be extended', () => {
  const [base, variant] = ['default', fileWith('extends: triplet-hard')].map(completeRecipe);
  expect(variant).toEqual({ ...base, losses: [expect.objectContaining({ mining: 'hard' })] });
  expect(listRecipes().find(({ name }) => name === 'triplet-hard').variantOf).toBe('default');
});

test.each(['mini', 'deepfake', 'study'])('%s, as it is printed, is the same recipe', (name) => {
  const recipe = completeRecipe(name);
  expect(recipe).not.toHaveProperty('extends');
  expect(recipe.checkpointEvery).toBe(200);
  expect(completeRecipe(fileWith(YAML.stringify(recipe), 'printed.yaml'))).toEqual(recipe);
});
