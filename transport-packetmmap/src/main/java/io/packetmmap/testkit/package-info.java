/**
 * Tests handlers on a simulated Ethernet segment, on any operating system, with no privileges and no native code. Start
 * with {@link io.packetmmap.testkit.EmbeddedSegment}. A failed check is an {@link java.lang.AssertionError}, so any
 * test framework serves.
 */
@NullMarked
package io.packetmmap.testkit;

import org.jspecify.annotations.NullMarked;
