// An ESLint rule for the imports of src/, dynamic ones and those of types included.
import fs from 'node:fs';
import { isBuiltin } from 'node:module';
import path from 'node:path';
import ts from 'typescript';

const SOURCE = path.resolve(import.meta.dirname, '../src');

const partsOf = (file) => path.relative(SOURCE, file).split(path.sep);

/** Each import's specifier and position, and for a relative one its file. */
const importsIn = (file, text) =>
  ts.preProcessFile(text).importedFiles.map(({ fileName: name, pos }) => ({
    name,
    pos,
    target: name.startsWith('.') && path.resolve(file, '..', name.replace(/\.js$/, '.ts')),
  }));

const targets = new Map();

function targetsOf(file) {
  if (!targets.has(file)) {
    const text = fs.existsSync(file) ? fs.readFileSync(file, 'utf8') : '';
    targets.set(
      file,
      importsIn(file, text).flatMap(({ target }) => target || []),
    );
  }
  return targets.get(file);
}

/** The chain of imports that leads from one file to another, if there is one. */
function chain(from, to, seen = new Set()) {
  if (from === to) return [to];
  if (seen.has(from)) return undefined;
  seen.add(from);
  for (const next of targetsOf(from)) {
    const rest = chain(next, to, seen);
    if (rest) return [from, ...rest];
  }
  return undefined;
}

function orderFault(order, file, target) {
  const [from, to] = [file, target].map(partsOf);
  const depth = from.findIndex((part, i) => part !== to[i]);
  const folders = order[from.slice(0, depth).join('/')];
  if (!folders) return undefined;
  const unlisted = [from[depth], to[depth]].find((folder) => !folders.includes(folder));
  if (unlisted) return `${unlisted} is not among the folders in eslint.config.js`;
  if (folders.indexOf(from[depth]) < folders.indexOf(to[depth])) return undefined;
  return `${from[depth]} must not import from ${to[depth]}`;
}

/** `order` lists, for a folder, its subfolders from the top. The `portable` ones use nothing of Node. */
export const importRule = (order, portable) => ({
  create: ({ filename: file, sourceCode, report }) => ({
    Program() {
      for (const { name, pos, target } of importsIn(file, sourceCode.text)) {
        const circle = target && chain(target, file);
        const message =
          (isBuiltin(name) &&
            portable.includes(partsOf(file)[0]) &&
            `${name} exists only in Node`) ||
          (target && orderFault(order, file, target)) ||
          (circle &&
            `circular import: ${circle.map((each) => partsOf(each).join('/')).join(' → ')}`);
        if (message) report({ loc: sourceCode.getLocFromIndex(pos), message });
      }
    },
  }),
});
