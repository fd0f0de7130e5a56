import type { Command } from 'commander';

export const addVipbench: (parent: Command) => void = () => undefined;
