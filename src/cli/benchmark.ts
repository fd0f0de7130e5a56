import type { Command } from 'commander';
import { addAnonymization } from './benchmark-anonymization.js';
import { addCase } from './benchmark-case.js';
import { addRecordings } from './benchmark-recordings.js';
import { addUnseen } from './benchmark-unseen.js';
import { addVipbench } from './benchmark-vipbench.js';

export function addBenchmark(program: Command): void {
  const benchmark = program.command('benchmark').description('study a finished model');
  for (const add of [addCase, addVipbench, addAnonymization, addRecordings, addUnseen])
    add(benchmark);
}
