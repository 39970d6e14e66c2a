package io.packetmmap.codec;

import io.packetmmap.link.MacAddress;
import org.jspecify.annotations.Nullable;

/**
 * The user event by which a {@link FrameDecoder} reports a frame that it has dropped. It is not an exception, because
 * many handlers close the channel on one, and any station on the link can send a bad frame.
 *
 * @param reason what was wrong with the frame; safe to print
 * @param source the sender, or null if the frame was too short to name one
 */
public record MalformedFrameEvent(String reason, @Nullable MacAddress source) {}
