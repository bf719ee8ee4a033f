# For a repository that holds anypro.yaml, its inventory and plan.yaml. Scope the routers'
# credentials to the protected environment `anycast`, so that a merge request's job has none.
# After the merge a person starts `apply`, which makes exactly the change that `preview` showed,
# or refuses.
stages: [review, apply]

review:
  stage: review
  rules:
    - if: $CI_PIPELINE_SOURCE == "merge_request_event"
  variables:
    GIT_DEPTH: 0
  script:
    - anypro check anypro.yaml
    - git show "$CI_MERGE_REQUEST_DIFF_BASE_SHA:plan.yaml" > before.yaml
    - anypro diff anypro.yaml plan.yaml --against before.yaml --refuse-edited --markdown > review.md
  artifacts:
    when: always
    expose_as: Prepend change
    paths: [review.md]

preview:
  stage: review
  environment: {name: anycast, action: prepare}
  rules:
    - if: $CI_COMMIT_BRANCH == $CI_DEFAULT_BRANCH
  script:
    - anypro check anypro.yaml --online
    - anypro diff anypro.yaml plan.yaml --markdown --out reviewed.yaml > preview.md
  artifacts:
    paths: [preview.md, reviewed.yaml]

apply:
  stage: apply
  needs: [preview]
  environment: anycast
  # Jobs share no state folder, and so no lock.
  resource_group: anycast
  interruptible: false
  rules:
    - if: $CI_COMMIT_BRANCH == $CI_DEFAULT_BRANCH
      when: manual
  script:
    - anypro apply anypro.yaml reviewed.yaml --undo-plan undo.yaml --ticket "$CI_PIPELINE_URL" --commit
    - anypro verify anypro.yaml plan.yaml
  artifacts:
    when: always
    paths: [undo.yaml]

undo:
  stage: apply
  needs: [apply]
  environment: anycast
  resource_group: anycast
  rules:
    - if: $CI_COMMIT_BRANCH == $CI_DEFAULT_BRANCH
      when: manual
      allow_failure: true
  script:
    - anypro apply anypro.yaml undo.yaml --commit
