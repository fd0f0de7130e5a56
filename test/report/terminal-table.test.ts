import { expect, test } from 'vitest';
import { formatTable } from '../../src/report/terminal-table.js';

test('columns line up by display width, in plain text', () => {
  const rows = [
    ['name', 'EER', 'FAR'],
    ['山田太郎', '1.00%', ''],
    ['Zoe\u0308', '10.00%', '0.10%'],
  ];
  expect(formatTable(rows, { align: ['left', 'right'], indent: 2 })).toEqual([
    '  name         EER    FAR',
    '  山田太郎   1.00%',
    '  Zoe\u0308       10.00%  0.10%',
  ]);
});

test('a cell may hold several lines, and no rows give no lines', () => {
  expect(formatTable([['cuda', 'missing\nto get it']])).toEqual([
    'cuda  missing',
    '      to get it',
  ]);
  expect(formatTable([])).toEqual([]);
});
