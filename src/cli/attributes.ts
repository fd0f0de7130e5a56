import type { Command } from 'commander';

export const addAttributes: (parent: Command) => void = () => undefined;
