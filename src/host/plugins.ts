// Plug-ins: users' entries for the registries. They are active only within `withPlugins`.
import { AsyncLocalStorage } from 'node:async_hooks';
import fs from 'node:fs';
import module from 'node:module';
import path from 'node:path';
import { pathToFileURL } from 'node:url';
import { builtScript } from './built.js';
import { InputError, messageOf } from '../core/errors.js';

/** What a plug-in may hold: what one such entry is called, and the functions that it must have. */
export const KINDS = {
  losses: { noun: 'loss', needs: ['create'] },
  miners: { noun: 'miner', needs: ['create'] },
  backbones: { noun: 'backbone', needs: ['pool'] },
  frontends: { noun: 'front end', needs: ['extract'] },
  readers: { noun: 'layout', needs: ['recognises', 'read'] },
};

export type Kind = keyof typeof KINDS;

export interface Named {
  /** What recipes and flags call it. */
  name: string;
  /** One line, for `--help`. */
  description?: string;
}

export type Entries = Partial<Record<Kind, Named[]>>;

interface LoadedPlugin {
  entries: Entries;
  /** Absent from a plug-in that was given as an object. */
  file?: string;
}

const active = new AsyncLocalStorage<LoadedPlugin[]>();

export const activePlugins = (): LoadedPlugin[] => active.getStore() ?? [];

let isAliased = false;

/** Lets a file anywhere import `voxmetric/extend`, and gives it this copy, whose tfjs is being traced. */
function aliasExtend(): void {
  if (isAliased) return;
  isAliased = true;
  const url = JSON.stringify(pathToFileURL(builtScript('extend')).href);
  const hook = `export const resolve = (name, context, next) => next(name === 'voxmetric/extend' ? ${url} : name, context);`;
  // Before Node 20.6 there are no such hooks, and the file must lie where Node finds the package.
  module.register?.(`data:text/javascript,${encodeURIComponent(hook)}`);
}

function validatePlugin(plugin: unknown, source: string): Entries {
  const invalid = (cause: string): InputError => new InputError(`${source}: ${cause}`);
  const kinds = Object.keys(KINDS).join(', ');
  if (typeof plugin !== 'object' || !plugin || Object.keys(plugin).length === 0)
    throw invalid(`not a plug-in, whose default export is an object with any of: ${kinds}`);
  for (const [kind, entries] of Object.entries(plugin)) {
    if (!Object.hasOwn(KINDS, kind)) throw invalid(`unknown key "${kind}"; valid keys: ${kinds}`);
    if (!Array.isArray(entries)) throw invalid(`${kind} must be a list`);
    const { noun, needs } = KINDS[kind as Kind];
    for (const entry of entries) {
      if (typeof entry?.name !== 'string' || !/^\w[\w.-]*$/.test(entry.name))
        throw invalid(`each ${noun} needs a name of letters, digits, dots and dashes`);
      const missing = needs.find((key) => typeof entry[key] !== 'function');
      if (missing) throw invalid(`the ${noun} "${entry.name}" needs a function ${missing}`);
      const isAsync = (key: string): boolean => entry[key].constructor.name === 'AsyncFunction';
      if (needs.some(isAsync))
        throw invalid(
          `the function ${needs.find(isAsync)} of the ${noun} "${entry.name}" must not be async`,
        );
      const options = Object.entries<{ safeParse?: unknown } | null>(entry.options ?? {});
      const untyped = options.find(([, schema]) => typeof schema?.safeParse !== 'function');
      if (untyped)
        throw invalid(
          `the option ${untyped[0]} of "${entry.name}" must be a schema, such as z.number().default(1)`,
        );
    }
  }
  return plugin;
}

async function load(source: string | Entries): Promise<LoadedPlugin> {
  if (typeof source !== 'string') return { entries: validatePlugin(source, 'a plug-in') };
  const file = path.resolve(source);
  if (!fs.existsSync(file)) throw new InputError(`${source}: no such file`);
  aliasExtend();
  const exported = await import(pathToFileURL(file).href).catch((error: unknown) => {
    throw new InputError(`${source}: the plug-in does not load (${messageOf(error)})`);
  });
  return { entries: validatePlugin(exported.default, source), file };
}

/**
 * Runs `action` with these plug-ins' entries in the registries. Nothing else loads a user's code.
 */
export async function withPlugins<T>(
  sources: readonly (string | Entries)[] = [],
  action: () => T | Promise<T>,
): Promise<T> {
  if (!Array.isArray(sources)) throw new InputError('plugins must be a list of files or objects');
  const all = [...activePlugins()];
  for (const source of sources) {
    const plugin = await load(source);
    if (!all.some(({ entries }) => entries === plugin.entries)) all.push(plugin);
  }
  for (const kind of Object.keys(KINDS) as Kind[]) {
    const names = all.flatMap(({ entries }) => entries[kind] ?? []).map(({ name }) => name);
    const duplicate = names.find((name, i) => names.indexOf(name) !== i);
    if (duplicate)
      throw new InputError(`the plug-ins define the ${KINDS[kind].noun} "${duplicate}" twice`);
  }
  return active.run(all, action);
}
