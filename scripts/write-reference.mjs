// `npm run docs`: writes the pages of the manual that are generated from the source.
import fs from 'node:fs';
import { generatedPages } from './reference/pages.mjs';

for (const [file, text] of await generatedPages()) fs.writeFileSync(file, text);
