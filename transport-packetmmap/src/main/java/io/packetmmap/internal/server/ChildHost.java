package io.packetmmap.internal.server;

/** What the children need of their server, besides its being a channel. Called on the server's loop. */
public interface ChildHost {
    /** Returns how many slots of the RX ring have been read. */
    long ringPosition();

    /** Returns how many slots of the RX ring wait to be read. */
    int unreadSlots();

    /** Goes on reading the ring after {@link Children#wantsFrames()} has said no. */
    void resumeReading();

    /** Returns whether the server's flushed writes wait for the link or the device. */
    boolean isWriteWaiting();

    boolean isLinkUp();

    /** Has the writer look at the flushed writes anew, since some were withdrawn. */
    void restageWrites();

    /** Returns whether the host deals with an exception that no handler of a child did. Called on the child's loop. */
    default boolean takeUnhandledException(Throwable cause) {
        return false;
    }
}
