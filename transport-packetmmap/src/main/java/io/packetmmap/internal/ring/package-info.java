/** The memory layout of the rings, and who owns which slot. Knows no channel. Not API. */
@NullMarked
package io.packetmmap.internal.ring;

import org.jspecify.annotations.NullMarked;
