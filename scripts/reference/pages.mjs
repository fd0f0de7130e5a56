// The generated pages of the manual. They are made from dist/, so build first.
import { format } from 'prettier';
import { commandsPage } from './commands.mjs';
import { recipeKeysPage } from './recipe-keys.mjs';

const NOTICE = '<!-- Generated from the source by `npm run docs`. Do not edit. -->';

/** Each page's path and text. */
export async function generatedPages() {
  const pages = {
    'docs/reference/commands.md': await commandsPage(),
    'docs/reference/recipe-keys.md': recipeKeysPage(),
  };
  return Promise.all(
    Object.entries(pages).map(async ([file, blocks]) => [
      file,
      await format([NOTICE, ...blocks].filter(Boolean).join('\n\n'), { parser: 'markdown' }),
    ]),
  );
}
