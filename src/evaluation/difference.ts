// A paired difference in words, for the text and for the report.
import type { Comparison } from './comparison.js';

const points = (rate: number): string => `${rate > 0 ? '+' : ''}${(100 * rate).toFixed(2)}`;

export function describeDifference({
  difference,
  differenceInterval: interval,
}: Comparison['systems'][number]): string {
  if (difference === undefined) return '';
  if (!interval) return `${points(difference)} points`;
  const finding = interval[1] < 0 ? 'better' : interval[0] > 0 ? 'worse' : 'no clear difference';
  return `${points(difference)} points (95%: ${interval.map(points).join(' to ')}): ${finding}`;
}
