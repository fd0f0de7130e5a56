// The components of one kind, such as the losses: the built-in ones and those of plug-ins.
import type { z } from 'zod';
import { InputError } from '../core/errors.js';
import { activePlugins, type Kind, KINDS, type Named } from './plugins.js';

export interface Entry<Options extends z.ZodRawShape = z.ZodRawShape> extends Named {
  /** A zod schema for each key that the entry adds to its section of a recipe. */
  options?: Options;
}

/** The values that such schemas give. */
export type Values<Options extends z.ZodRawShape> = {
  [Key in keyof Options]: z.output<Options[Key]>;
};

export class Registry<T extends Entry> {
  constructor(
    private readonly kind: Kind,
    readonly builtIn: readonly T[],
  ) {}

  get added(): T[] {
    return activePlugins().flatMap(({ entries }) => (entries[this.kind] ?? []) as T[]);
  }

  /** A plug-in's entry hides a built-in one of its name, so that no later release can break it. */
  get entries(): T[] {
    const { added } = this;
    return [
      ...added,
      ...this.builtIn.filter(({ name }) => !added.some((plugin) => plugin.name === name)),
    ];
  }

  get names(): string[] {
    return this.entries.map(({ name }) => name);
  }

  find(name: unknown): T | undefined {
    return this.entries.find((entry) => entry.name === name);
  }

  /** The error message for a name that is not registered. */
  unknown(name: unknown): string {
    const { noun } = KINDS[this.kind];
    const choices = this.names.join(', ');
    return name === undefined
      ? `each ${noun} needs a name from: ${choices}`
      : `unknown ${noun} "${name}"; choose from: ${choices}; or load its plug-in with --plugin`;
  }

  get(name: string): T {
    const entry = this.find(name);
    if (!entry) throw new InputError(this.unknown(name));
    return entry;
  }

  /** Those of `names` that come from a plug-in, each as `loss circle`. */
  fromPlugins(names: unknown[]): string[] {
    return this.added
      .filter(({ name }) => names.includes(name))
      .map(({ name }) => `${KINDS[this.kind].noun} ${name}`);
  }
}
