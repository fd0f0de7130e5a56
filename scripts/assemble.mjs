// Assembles the WebAssembly text in src/ into dist/.
import fs from 'node:fs';
import wabt from 'wabt';

const { parseWat } = await wabt();
const [from, to] = ['../src/', '../dist/'].map((folder) => new URL(folder, import.meta.url));
for (const name of fs.readdirSync(from, { recursive: true }).filter((n) => n.endsWith('.wat'))) {
  const { buffer } = parseWat(name, fs.readFileSync(new URL(name, from), 'utf8')).toBinary({});
  const file = new URL(name.replace(/wat$/, 'wasm'), to);
  if (!fs.existsSync(file) || !fs.readFileSync(file).equals(buffer)) fs.writeFileSync(file, buffer);
}
