/** `switchback` keeps the weights' gradients in fp32 (Wortsman et al., 2023). */
export const PRECISIONS = ['fp32', 'int8', 'switchback'] as const;
export type Precision = (typeof PRECISIONS)[number];
