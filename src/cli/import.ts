import type { Command } from 'commander';

export const addImport: (parent: Command) => void = () => undefined;
