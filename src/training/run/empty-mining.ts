// Tells the user of steps in which a miner found nothing.
import { note, warn } from '../../core/log.js';

const MAX_IN_A_ROW = 25;
const ADVICE = 'That loss is then zero; try a larger margin or batch, or harder mining';

export class EmptyMining {
  private steps = 0;
  private empty = 0;
  private inARow = 0;
  private isReported = false;

  add(step: number, minedNothing: boolean): void {
    this.steps++;
    this.empty += Number(minedNothing);
    this.inARow = minedNothing ? this.inARow + 1 : 0;
    if (this.inARow < MAX_IN_A_ROW || this.isReported) return;
    this.isReported = true;
    warn(`mining has found nothing for ${this.inARow} steps, at step ${step}. ${ADVICE}`);
  }

  summarise(): void {
    const summary = `mining found nothing in ${this.empty} of ${this.steps} steps`;
    if (this.empty > this.steps / 2) warn(`${summary}. ${ADVICE}`);
    else if (this.empty > 0) note(summary);
  }
}
