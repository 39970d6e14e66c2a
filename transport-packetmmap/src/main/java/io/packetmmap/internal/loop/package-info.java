/** Readiness on epoll and io_uring, the poller of rings, and the way to yield to I/O. Not API. */
@NullMarked
package io.packetmmap.internal.loop;

import org.jspecify.annotations.NullMarked;
