package io.packetmmap.pcap;

import io.packetmmap.link.CaptureNotes;
import io.packetmmap.link.LinkType;
import io.packetmmap.link.Printable;
import io.packetmmap.pcap.CaptureParser.Origin;
import java.io.IOException;
import java.nio.file.FileSystemException;
import java.nio.file.Path;
import java.util.ArrayList;
import java.util.Comparator;
import java.util.List;
import java.util.Objects;
import java.util.PriorityQueue;
import java.util.Queue;
import org.jspecify.annotations.Nullable;

/** The frames of several files, by time. Each file waits with its next frame still in its own buffer. */
final class MergedFiles implements FrameSource {
    private final List<Member> members = new ArrayList<>();
    private final Queue<Member> waiting = new PriorityQueue<>(
            Comparator.<Member>comparingLong(member -> member.frame().nanos).thenComparingInt(member -> member.place));

    /** The file that gave the last frame. It moves on only at the next call, since that frame is in its buffer. */
    private @Nullable Member taken;

    private int interfaceCount;
    private @Nullable IOException failure;
    private boolean closed;

    private MergedFiles() {}

    static MergedFiles open(List<Path> files) throws IOException {
        MergedFiles merged = new MergedFiles();
        try {
            for (Path file : files) {
                merged.add(file);
            }
            return merged;
        } catch (Throwable t) {
            try (merged) {
                throw t;
            }
        }
    }

    private void add(Path file) throws IOException {
        Member member;
        try {
            member = new Member(file, SingleFile.open(file), members.size());
        } catch (IOException e) {
            throw named(file, e);
        }
        members.add(member);
        moveOn(member);
        // The numbers follow the order of the files, as far as their interfaces are known by the first frame.
        member.interfaces();
    }

    private static IOException named(Path file, IOException problem) {
        String name = Printable.escape(file.toString());
        if (problem instanceof CaptureFileException damage) {
            return new CaptureFileException(name, damage);
        }
        return problem instanceof FileSystemException
                ? problem
                : new IOException(name + ": " + problem.getMessage(), problem);
    }

    private void moveOn(Member member) {
        try {
            member.parser = member.source.nextFrame();
            if (member.parser != null) {
                waiting.add(member);
            }
        } catch (IOException e) {
            if (failure == null) {
                failure = named(member.file, e);
            } else {
                failure.addSuppressed(named(member.file, e));
            }
        }
    }

    /** Returns the file with the earliest frame, which stays its next. */
    private @Nullable Member earliest() throws IOException {
        if (taken != null) {
            moveOn(taken);
            taken = null;
        }
        if (closed) {
            throw new IOException(CLOSED);
        }
        if (waiting.isEmpty() && failure != null) {
            throw failure;
        }
        return waiting.peek();
    }

    @Override
    public @Nullable CaptureParser nextFrame() throws IOException {
        taken = earliest() == null ? null : waiting.remove();
        return taken == null ? null : taken.frame();
    }

    @Override
    public Origin origin() {
        return Objects.requireNonNull(taken).origin();
    }

    @Override
    public @Nullable FileBatch nextBatch() throws IOException {
        Member next = earliest();
        if (next == null) {
            return null;
        }
        FileBatch batch = FileBatch.withRoomFor(next.frame().length);
        while (next != null && batch.addCopy(next.frame(), next.origin())) {
            moveOn(waiting.remove());
            next = waiting.peek();
        }
        return batch;
    }

    @Override
    public CaptureFormat format() {
        return members.get(0).source.format();
    }

    @Override
    public List<CaptureInterface> interfaces() {
        return members.stream()
                .flatMap(member -> member.interfaces().stream())
                .sorted(Comparator.comparingInt(CaptureInterface::index))
                .toList();
    }

    @Override
    public List<String> comments() {
        return members.stream()
                .flatMap(member -> member.source.comments().stream())
                .toList();
    }

    @Override
    public long droppedFrames() {
        return members.stream()
                .mapToLong(member -> member.source.droppedFrames())
                .sum();
    }

    @Override
    public void close() throws IOException {
        closed = true;
        IOException problem = null;
        for (Member member : members) {
            try {
                member.source.close();
            } catch (IOException e) {
                problem = named(member.file, e);
            }
        }
        if (problem != null) {
            throw problem;
        }
    }

    private final class Member {
        final Path file;
        final SingleFile source;
        final int place;

        /** By an interface's number in this file: its latest origin, with its number among all the files. */
        private final List<Origin> origins = new ArrayList<>();

        @Nullable
        CaptureParser parser;

        Member(Path file, SingleFile source, int place) {
            this.file = file;
            this.source = source;
            this.place = place;
        }

        CaptureParser frame() {
            return Objects.requireNonNull(parser);
        }

        @SuppressWarnings("ReferenceEquality") // One that is only equal costs a new origin, to the same result.
        Origin origin() {
            Origin own = source.origin();
            Origin merged = mergedOrigin(own.interfaceIndex());
            if (merged.linkType() != own.linkType() || merged.notes() != own.notes()) {
                merged = new Origin(merged.interfaceIndex(), own.linkType(), own.notes());
                origins.set(own.interfaceIndex(), merged);
            }
            return merged;
        }

        private Origin mergedOrigin(int ownIndex) {
            while (origins.size() <= ownIndex) {
                origins.add(new Origin(interfaceCount++, LinkType.ETHERNET, CaptureNotes.NONE));
            }
            return origins.get(ownIndex);
        }

        List<CaptureInterface> interfaces() {
            return source.interfaces().stream()
                    .map(own -> new CaptureInterface(
                            mergedOrigin(own.index()).interfaceIndex(),
                            own.linkType(),
                            own.notes(),
                            own.droppedFrames()))
                    .toList();
        }
    }
}
