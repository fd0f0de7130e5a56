import type { Command } from 'commander';

export const addAnonymization: (parent: Command) => void = () => undefined;
