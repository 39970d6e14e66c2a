/** What every channel on a ring has: its options, and its way from the bind to the close. Not API. */
@NullMarked
package io.packetmmap.internal.channel;

import org.jspecify.annotations.NullMarked;
