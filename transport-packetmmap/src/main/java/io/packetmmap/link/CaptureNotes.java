package io.packetmmap.link;

import java.util.List;
import java.util.Objects;
import org.jspecify.annotations.Nullable;

/**
 * What a capture file says of a frame besides its time and length: names, comments, and whether it ends in a frame
 * check sequence. A writer puts the notes of the frames that it is given into its own file. Immutable.
 *
 * <p>The text is as the file has it, so pass it through {@link Printable#escape} before printing it.
 */
public final class CaptureNotes {
    /** The notes of a frame from the wire. */
    public static final CaptureNotes NONE = new CaptureNotes(0, List.of(), null, null, List.of(), List.of());

    private final int fcsLength;
    private final List<String> comments;
    private final @Nullable String interfaceName;
    private final @Nullable String interfaceDescription;
    private final List<String> interfaceComments;
    private final List<String> fileComments;

    private CaptureNotes(
            int fcsLength,
            List<String> comments,
            @Nullable String interfaceName,
            @Nullable String interfaceDescription,
            List<String> interfaceComments,
            List<String> fileComments) {
        this.fcsLength = Ranges.check("fcsLength", fcsLength, 0, 15);
        this.comments = List.copyOf(comments);
        this.interfaceName = interfaceName;
        this.interfaceDescription = interfaceDescription;
        this.interfaceComments = List.copyOf(interfaceComments);
        this.fileComments = List.copyOf(fileComments);
    }

    /** Returns how many bytes at the end of the frame's wire length are its frame check sequence (FCS), or 0. */
    public int fcsLength() {
        return fcsLength;
    }

    /** Returns the comments on this one frame. */
    public List<String> comments() {
        return comments;
    }

    /** Returns the name of the interface, such as {@code eth0}, or null. */
    public @Nullable String interfaceName() {
        return interfaceName;
    }

    /** Returns the description of the interface, such as {@code Wi-Fi}, or null. */
    public @Nullable String interfaceDescription() {
        return interfaceDescription;
    }

    /** Returns the comments on the interface. */
    public List<String> interfaceComments() {
        return interfaceComments;
    }

    /** Returns the comments on the whole file, or on this frame's section of it. */
    public List<String> fileComments() {
        return fileComments;
    }

    /** Returns a copy with another {@link #fcsLength()}, of 0 to 15 bytes. */
    public CaptureNotes withFcsLength(int length) {
        return new CaptureNotes(length, comments, interfaceName, interfaceDescription, interfaceComments, fileComments);
    }

    /** Returns a copy with other {@link #comments()}. */
    public CaptureNotes withComments(List<String> texts) {
        return new CaptureNotes(fcsLength, texts, interfaceName, interfaceDescription, interfaceComments, fileComments);
    }

    /** Returns a copy with another {@link #interfaceName()}. */
    public CaptureNotes withInterfaceName(@Nullable String name) {
        return new CaptureNotes(fcsLength, comments, name, interfaceDescription, interfaceComments, fileComments);
    }

    /** Returns a copy with another {@link #interfaceDescription()}. */
    public CaptureNotes withInterfaceDescription(@Nullable String text) {
        return new CaptureNotes(fcsLength, comments, interfaceName, text, interfaceComments, fileComments);
    }

    /** Returns a copy with other {@link #interfaceComments()}. */
    public CaptureNotes withInterfaceComments(List<String> texts) {
        return new CaptureNotes(fcsLength, comments, interfaceName, interfaceDescription, texts, fileComments);
    }

    /**
     * Returns a copy with other {@link #fileComments()}.
     *
     * <p>They are written from the first frame or interface of a file, and ignored on a later one.
     */
    public CaptureNotes withFileComments(List<String> texts) {
        return new CaptureNotes(fcsLength, comments, interfaceName, interfaceDescription, interfaceComments, texts);
    }

    @Override
    public boolean equals(@Nullable Object other) {
        return other instanceof CaptureNotes notes
                && fcsLength == notes.fcsLength
                && comments.equals(notes.comments)
                && Objects.equals(interfaceName, notes.interfaceName)
                && Objects.equals(interfaceDescription, notes.interfaceDescription)
                && interfaceComments.equals(notes.interfaceComments)
                && fileComments.equals(notes.fileComments);
    }

    @Override
    public int hashCode() {
        return Objects.hash(fcsLength, comments, interfaceName, interfaceDescription, interfaceComments, fileComments);
    }

    @Override
    public String toString() {
        return Printable.escape("FCS " + fcsLength + ", comments " + comments + ", interface " + interfaceName + " ("
                + interfaceDescription + ") " + interfaceComments + ", file " + fileComments);
    }
}
