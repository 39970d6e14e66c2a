/** Filters that the kernel runs before a frame reaches the ring. */
@NullMarked
package io.packetmmap.filter;

import org.jspecify.annotations.NullMarked;
