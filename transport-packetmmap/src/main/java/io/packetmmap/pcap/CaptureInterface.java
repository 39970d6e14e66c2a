package io.packetmmap.pcap;

import io.packetmmap.link.CaptureNotes;
import io.packetmmap.link.LinkType;
import java.util.Objects;

/**
 * An interface that a capture was taken on.
 *
 * @param index the {@code interfaceIndex()} of its frames
 * @param linkType the header that its frames start with
 * @param notes its name, description and comments
 * @param droppedFrames how many of its frames were lost since the start of the capture
 */
public record CaptureInterface(int index, LinkType linkType, CaptureNotes notes, long droppedFrames) {
    /** Checks the values. */
    public CaptureInterface {
        Objects.requireNonNull(linkType, "linkType");
        Objects.requireNonNull(notes, "notes");
        CaptureEncoder.checkDroppedFrames(droppedFrames);
    }
}
