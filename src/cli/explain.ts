import type { Command } from 'commander';

export const addExplain: (parent: Command) => void = () => undefined;
